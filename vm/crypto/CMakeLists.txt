copriv_library(crypto copriv_base)
target_compile_options(copriv_crypto PRIVATE $<$<CONFIG:Release>:-O3>)
