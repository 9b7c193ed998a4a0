copriv_library(base fmt::fmt OpenSSL::Crypto Threads::Threads)
