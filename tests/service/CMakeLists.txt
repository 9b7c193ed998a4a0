copriv_test(service copriv_service)
