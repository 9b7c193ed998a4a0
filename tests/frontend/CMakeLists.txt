# The full ONNX library has the parser for the text syntax in which these tests write their models.
find_library(ONNX_LIBRARY onnx REQUIRED)
copriv_test(frontend copriv_frontend copriv_io ${ONNX_LIBRARY} ${ONNX_PROTO_LIBRARY} protobuf::libprotobuf)
target_compile_definitions(frontend_test PRIVATE ONNX_ML=1 ONNX_NAMESPACE=onnx
                           COPRIV_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
