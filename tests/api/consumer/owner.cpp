// Usage: owner MODEL.onnx    Compiles the model, prints an address, and serves there until its input ends.
#include <copriv/compile.h>
#include <copriv/server.h>

#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  copriv::compile(argv[1], "model.cpv");
  copriv::Server server{copriv::Model("model.cpv")};
  std::cout << server.address() << std::endl;
  std::cin.get();
  server.stop();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
