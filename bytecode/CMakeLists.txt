copriv_library(bytecode copriv_base)
