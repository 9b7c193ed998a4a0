add_subdirectory(float)
