#include "base/error.h"
#include "vm/lattice/request_lot.h"
#include "vm/lattice/secret_key.h"

namespace copriv::vm {
using namespace lattice;

struct LatticeClient::State {
  struct Key {
    SecretKey secret;
    Block mask_seed;
    std::uint64_t next_mask = 1;  // the public key took stream 0
  };

  Channel& channel;
  Random& random;
  Workers& workers;
  std::array<std::unique_ptr<Key>, kParameters.size()> keys;

  // Ciphertexts that travel together: few, so that the other party works on one lot while this one does the
  // next.
  std::size_t lot() const { return 2 * workers.size(); }

  void send_requests(const Plan& plan, Key& key, RequestLots& lots, Words& r, std::size_t first_row,
                     std::size_t rows) {
    const std::size_t requests = plan.packing.requests();
    const int ring = plan.reply.ring;
    const SecretSamplers errors(random), roundings(random);
    for (std::size_t first = 0; first < rows * requests; first += lot()) {
      const std::size_t count = std::min(lot(), rows * requests - first);
      const RequestLot layout = lots.next(count);
      // A request may repeat an element that another one defines, so all blanks come first.
      std::vector<Polynomials> blanks(count);
      workers.for_ranges(count, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
          Sampler masks(key.mask_seed, key.next_mask + i), secrets = errors[first + i];
          blanks[i] = key.secret.blank(masks, secrets);
          for (const auto& [coefficient, element] : layout.defining[i])
            r[element] ^=
                (r[element] ^ key.secret.defined_message(blanks[i], coefficient, ring)) & low_mask(ring);
        }
      });
      Bytes bytes(layout.starts.back());
      workers.for_ranges(count, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
          const std::size_t index = first + i;
          Words message(plan.packing.degree);
          for (const Pick& cell : plan.packing.cells(first_row + index / requests, index % requests))
            message[cell.coefficient] = r[cell.element];
          Sampler secrets = roundings[index];
          key.secret.encrypt(std::move(blanks[i]), message, ring, plan.format(layout.defining[i]), secrets,
                             layout.part(std::span(bytes), i));
        }
      });
      key.next_mask += count;
      channel.send(bytes);
    }
  }

  void receive_replies(const Plan& plan, const Key& key, std::size_t first_row, std::size_t rows,
                       Words& shares) {
    const std::size_t total = rows * plan.packing.replies(), size = plan.reply_size();
    for (std::size_t first = 0; first < total; first += lot()) {
      const std::size_t count = std::min(lot(), total - first);
      Bytes bytes(count * size);
      channel.receive(bytes);
      workers.for_ranges(count, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
          const std::size_t index = first + i;
          const std::vector<Pick> picks = plan.packing.picks(first_row + index % rows, index / rows);
          const SecretVector<Wide> values =
              key.secret.decrypt(ByteView(bytes).subspan(i * size, size), plan.reply, picks);
          for (std::size_t j = 0; j < picks.size(); ++j) {
            shares[picks[j].element] =
                static_cast<Word>(values[j] >> plan.reply.guard_bits) & low_mask(plan.reply.ring);
          }
        }
      });
    }
  }
};

LatticeClient::LatticeClient(Channel& channel, Random& random, Workers& workers,
                             std::span<const LatticeLayer> layers)
    : state_(new State{channel, random, workers}) {
  const auto used = sets_in_use(layers);
  for (std::size_t set = 0; set < used.size(); ++set) {
    if (!used[set]) continue;
    const Block mask_seed = random.public_block();
    Sampler masks(mask_seed, 0), secrets = SecretSamplers(random)[0];
    state_->keys[set] = std::make_unique<State::Key>(State::Key{{kParameters[set], secrets}, mask_seed});
    Bytes published(public_key_bytes(kParameters[set]));
    state_->keys[set]->secret.publish(masks, secrets, published);
    channel.send_items(std::span(&mask_seed, 1));
    channel.send(published);
  }
}

LatticeClient::~LatticeClient() = default;

Words LatticeClient::share(const LatticeLayer& layer, const Words& r) {
  require(!layer.defines_r, "the lattice product {} must be free to change its operand",
          to_string(layer.conv));
  Words copy = r;
  return share(layer, copy);
}

Words LatticeClient::share(const LatticeLayer& layer, Words& r) {
  const Plan plan = require_plan(layer);
  State::Key* key = state_->keys[plan.set].get();
  require(key != nullptr, "the lattice product {} was not part of the set-up", to_string(layer.conv));
  require(r.size() == element_count(layer.conv.input_shape()), "the lattice product {} got {} inputs",
          to_string(layer.conv), r.size());

  RequestLots lots(plan);
  Words shares(element_count(layer.conv.output_shape()));
  for (std::size_t row = 0; row < plan.packing.rows(); row += plan.rows_per_round()) {
    const std::size_t rows = std::min(plan.rows_per_round(), plan.packing.rows() - row);
    state_->send_requests(plan, *key, lots, r, row, rows);
    state_->receive_replies(plan, *key, row, rows, shares);
  }
  return shares;
}

}  // namespace copriv::vm
