copriv_library(ir copriv_base copriv_bytecode)
target_link_libraries(copriv_ir PRIVATE Eigen3::Eigen)
set_source_files_properties(convolve.cpp PROPERTIES COMPILE_OPTIONS -O3)
