copriv_library(io copriv_bytecode JPEG::JPEG PNG::PNG Utf8proc::Utf8proc Webp::Demux Zip::Zip)
