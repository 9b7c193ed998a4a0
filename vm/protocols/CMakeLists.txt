copriv_library(protocols copriv_ot)
