# splice is Linux's own.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  add_executable(link-relay main.cpp lane.cpp)
  target_link_libraries(link-relay PRIVATE copriv_base)
endif()
