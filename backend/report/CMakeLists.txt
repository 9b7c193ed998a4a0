copriv_library(report copriv_runtime nlohmann_json::nlohmann_json)
