# The public headers' code. The programs and the Python module link these objects directly.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(copriv_api OBJECT ${sources})
target_include_directories(copriv_api PUBLIC include)
target_link_libraries(copriv_api PUBLIC copriv_service copriv_io)

file(GLOB sources CONFIGURE_DEPENDS compiler/*.cpp)
add_library(copriv_api_compiler OBJECT ${sources})
target_include_directories(copriv_api_compiler PUBLIC include)
target_link_libraries(copriv_api_compiler PUBLIC copriv_compiler copriv_io PRIVATE nlohmann_json::nlohmann_json)

# copriv_shared(NAME FILE deps...): the installed library copriv::NAME. It exports the public interface only.
function(copriv_shared name file)
  set(target copriv_shared_${name})
  add_library(${target} SHARED)
  add_library(copriv::${name} ALIAS ${target})
  target_link_libraries(${target} PRIVATE ${ARGN})
  target_link_options(${target} PRIVATE LINKER:--exclude-libs,ALL)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name} OUTPUT_NAME ${file} VERSION ${PROJECT_VERSION}
                                             SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  install(TARGETS ${target} EXPORT copriv)
endfunction()

copriv_shared(runtime copriv copriv_api)
copriv_shared(compiler copriv-compiler copriv_api_compiler)
install(DIRECTORY include/copriv TYPE INCLUDE)

if(COPRIV_SANITIZE)
  target_compile_options(copriv_api PRIVATE -O0)
  target_compile_options(copriv_api_compiler PRIVATE -O0)
endif()
