#include <copriv/client.h>
#include <copriv/compile.h>
#include <copriv/server.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

namespace copriv {
namespace {

class Api : public testing::Test {
 protected:
  static std::string folder() { return testing::TempDir() + "copriv-api-" + std::to_string(getpid()); }
  static std::string program_path() { return folder() + "/model.cpv"; }
  static void SetUpTestSuite() {
    std::filesystem::create_directories(folder());
    compile(COPRIV_MODELS "/fashion-cnn.onnx", program_path(),
            {.calibrate = {COPRIV_MODELS "/images"}, .labels = COPRIV_MODELS "/fashion-labels.txt"});
  }
  static void TearDownTestSuite() { std::filesystem::remove_all(folder()); }

  const Model model{program_path()};
  const Arrays bag = model.read_inputs({COPRIV_MODELS "/images/bag.png"});
};

TEST_F(Api, APrivateRunEqualsTheSimulationEvenAfterAStopRequest) {
  Server server(model);
  Client client(server.address());
  const Program program = client.program();
  EXPECT_EQ(program.digest(), model.digest());
  std::stop_source stopped;
  stopped.request_stop();
  EXPECT_THROW(client.run(bag, stopped.get_token()), std::runtime_error);
  EXPECT_THROW(model.simulate(bag, stopped.get_token()), std::runtime_error);

  const std::string output = program.outputs()[0].name;
  const std::vector<double> scores = client.run(bag).at(output).data;
  EXPECT_EQ(scores, model.simulate(bag).at(output).data);
  EXPECT_EQ(program.labels().at(std::max_element(scores.begin(), scores.end()) - scores.begin()), "bag");
  server.stop();
}

TEST_F(Api, RefusesArraysThatContradictThemselves) {
  Arrays inputs = bag;
  inputs.begin()->second.data.pop_back();
  EXPECT_THROW(model.simulate(inputs), std::runtime_error);
  EXPECT_THROW(model.simulate({}), std::runtime_error);
}

TEST_F(Api, NeverFallsBackToPlainTcp) {
  EXPECT_THROW(Server(model, {.client_ca = "clients.crt"}), std::runtime_error);
  EXPECT_THROW(Client("127.0.0.1:1", {.key = "client.key"}), std::runtime_error);
}

}  // namespace
}  // namespace copriv
