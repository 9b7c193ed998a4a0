copriv_library(frontend copriv_ir)
copriv_folders(frontend ops table)
target_link_libraries(copriv_frontend PRIVATE ${ONNX_PROTO_LIBRARY} protobuf::libprotobuf)
target_compile_definitions(copriv_frontend PRIVATE ONNX_ML=1 ONNX_NAMESPACE=onnx)
# Importing is bound by memory, so more optimization would only slow the build.
target_compile_options(copriv_frontend PRIVATE $<$<CONFIG:Release>:-O1>)
