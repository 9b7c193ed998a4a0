if(EXISTS ${PROJECT_SOURCE_DIR}/vm/runtime/CMakeLists.txt)
  copriv_library(service copriv_runtime copriv_net ZLIB::ZLIB)
endif()
