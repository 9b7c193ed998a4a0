if(NOT COPRIV_PYTHON)
  return()
endif()

find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(FATAL_ERROR "Python's headers are missing. On Debian or Ubuntu, run:\n  sudo apt-get install python3-dev\n")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

# nanobind's own sources are not written for our warnings or for unity builds.
set(CMAKE_UNITY_BUILD OFF)
# build/python/copriv is the package as a wheel lays it out, made of links into the source tree.
set(package ${CMAKE_CURRENT_BINARY_DIR}/copriv)

function(copriv_module name source)
  nanobind_add_module(${name} NB_SUPPRESS_WARNINGS NB_DOMAIN copriv ${source})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_link_options(${name} PRIVATE LINKER:--exclude-libs,ALL)
  set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
  install(TARGETS ${name} DESTINATION copriv COMPONENT python EXCLUDE_FROM_ALL)
endfunction()

# Two modules, so that clients and servers load no protobuf.
copriv_module(_core core.cpp copriv_api)
copriv_module(_compiler compiler.cpp copriv_api_compiler copriv_coprivc_arguments)
target_compile_definitions(_core PRIVATE COPRIV_VERSION="${PROJECT_VERSION}")
add_dependencies(_core _compiler)  # whoever builds the package gets both

file(MAKE_DIRECTORY ${package})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/copriv copriv/*.py* copriv/_hub copriv/prune)
foreach(entry ${entries})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/copriv/${entry} ${package}/${entry} SYMBOLIC)
endforeach()
file(CREATE_LINK ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${package}/bin SYMBOLIC)

install(TARGETS coprivc cpv-vm DESTINATION copriv/bin COMPONENT python EXCLUDE_FROM_ALL)
