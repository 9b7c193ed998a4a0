copriv_test(formats copriv_service copriv_io)
target_compile_definitions(formats_test PRIVATE SAMPLES_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}")
