copriv_test(api copriv::runtime copriv::compiler)
target_compile_definitions(api_test PRIVATE COPRIV_MODELS="${PROJECT_SOURCE_DIR}/models")
