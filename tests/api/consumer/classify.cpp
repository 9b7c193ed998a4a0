// Usage: classify HOST:PORT FILE    Prints the index of the best class, computed privately.
#include <copriv/client.h>

#include <algorithm>
#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) return 2;
  copriv::Client client(argv[1]);
  const copriv::Program program = client.program();
  const copriv::Arrays outputs = client.run(program.read_inputs({argv[2]}));
  const std::vector<double>& scores = outputs.at(program.outputs()[0].name).data;
  std::cout << std::max_element(scores.begin(), scores.end()) - scores.begin() << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
