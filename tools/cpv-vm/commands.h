#pragma once
#include "tools/cpv-vm/arguments.h"

namespace copriv::tools {

void run_server(Arguments arguments);
void run_client(Arguments arguments);  // also --party both
void run_simulator(const Arguments& arguments);

}  // namespace copriv::tools
