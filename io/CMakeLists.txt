copriv_library(io copriv_bytecode ZLIB::ZLIB Stb::Stb)
