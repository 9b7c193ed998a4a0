copriv_library(tool_common copriv_base)
target_include_directories(copriv_tool_common PUBLIC ${PROJECT_SOURCE_DIR}/api/include)
target_compile_definitions(copriv_tool_common PUBLIC COPRIV_VERSION="${PROJECT_VERSION}")
target_compile_options(copriv_tool_common PRIVATE -O0)
