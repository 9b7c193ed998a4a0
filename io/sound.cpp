#include "io/sound.h"

#include <algorithm>
#include <numeric>

#include "base/error.h"
#include "base/text.h"

namespace copriv::io {

std::vector<Tensor> sound_tensors(const Sound& sound, const bytecode::InputPort& port,
                                  const std::string& source) {
  Shape axes = port.shape;
  std::erase(axes, 1);
  const std::size_t frames = sound.samples.shape[0], stored = sound.samples.shape[1];
  const std::size_t count = element_count(axes), length = axes.empty() ? 1 : std::ranges::max(axes),
                    channels = count / length;
  require(axes.size() <= 2 && (channels == 1 || channels == stored),
          "{} is sound with {} channel(s), but input '{}' has shape {}; if the model takes a spectrogram, "
          "compute it "
          "as in training and give an .npy",
          source, stored, printable(port.name), to_string(port.shape));
  require(
      frames % length == 0,
      "{} is {} samples long, but input '{}' takes {}; cut it, or pad it with silence, to that or a multiple",
      source, frames, printable(port.name), length);

  const bool time_first = channels == 1 || axes[0] > axes[1];
  std::vector<Tensor> clips(frames / length, {port.shape, std::vector<double>(count)});
  for (std::size_t frame = 0; frame < frames; ++frame) {
    const double* samples = &sound.samples.data[frame * stored];
    const std::size_t time = frame % length;
    for (std::size_t c = 0; c < channels; ++c) {
      clips[frame / length].data[time_first ? time * channels + c : c * length + time] =
          channels == stored ? samples[c]
                             : std::accumulate(samples, samples + stored, 0.0) / static_cast<double>(stored);
    }
  }
  return clips;
}

}  // namespace copriv::io
