copriv_library(io copriv_bytecode ZLIB::ZLIB Stb::Stb)
target_compile_definitions(copriv_io PRIVATE ZLIB_CONST)
