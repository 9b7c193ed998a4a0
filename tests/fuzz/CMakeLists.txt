# One libFuzzer program for each .cpp file. scripts/fuzz builds and runs them.
if(NOT COPRIV_FUZZ)
  return()
endif()

# Only code that reads untrusted bytes guides the fuzzer; in the protocols' loops it would just slow the tests.
foreach(library base bytecode io ir frontend runtime service)
  target_compile_options(copriv_${library} PRIVATE -fsanitize=fuzzer-no-link)
endforeach()

add_custom_target(fuzzers)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(fuzz_${name} ${source})
  target_link_libraries(fuzz_${name} PRIVATE copriv_frontend copriv_service copriv_io)
  target_compile_options(fuzz_${name} PRIVATE -O0)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz_${name})
endforeach()
