#pragma once
#include <map>
#include <string>

#include "base/tensor.h"

namespace copriv {

// The tensors that --fix gives by input name. Each text is a file of one array, or numbers between commas.
std::map<std::string, Tensor> read_fixed_inputs(const std::map<std::string, std::string>& texts);

}  // namespace copriv
