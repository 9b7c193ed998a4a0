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
nanobind_add_module(_core NB_SUPPRESS_WARNINGS NB_DOMAIN copriv core.cpp)
target_link_libraries(_core PRIVATE copriv_api)
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
target_compile_definitions(_core PRIVATE COPRIV_VERSION="${PROJECT_VERSION}")

# build/python/copriv is the package as a wheel lays it out, made of links into the source tree.
set(package ${CMAKE_CURRENT_BINARY_DIR}/copriv)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/copriv copriv/*.py* copriv/prune)
foreach(entry ${entries})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/copriv/${entry} ${package}/${entry} SYMBOLIC)
endforeach()
file(CREATE_LINK ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${package}/bin SYMBOLIC)

install(TARGETS _core DESTINATION copriv COMPONENT python EXCLUDE_FROM_ALL)
install(TARGETS coprivc cpv-vm DESTINATION copriv/bin COMPONENT python EXCLUDE_FROM_ALL)
