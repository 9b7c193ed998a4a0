copriv_test(lattice copriv_lattice)
