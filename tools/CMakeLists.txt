add_subdirectory(common)

# The Python module takes coprivc's words too.
add_library(copriv_coprivc_arguments STATIC coprivc/arguments.cpp)
target_link_libraries(copriv_coprivc_arguments PUBLIC copriv_tool_common)
target_compile_options(copriv_coprivc_arguments PRIVATE -O0)

# copriv_tool(NAME deps...): the .cpp files of the folder NAME as the program NAME.
function(copriv_tool name)
  file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/coprivc/arguments.cpp$")
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE copriv_tool_common ${ARGN})
  # The libraries do the work, and CLI11 is slow to optimize.
  target_compile_options(${name} PRIVATE -O0)
  install(TARGETS ${name})
endfunction()

copriv_tool(cpv-vm copriv_api)
copriv_tool(coprivc copriv_coprivc_arguments copriv_api_compiler)
