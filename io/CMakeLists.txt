copriv_library(io copriv_bytecode JPEG::JPEG PNG::PNG Webp::Demux Zip::Zip)
