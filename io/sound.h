#pragma once
#include "bytecode/program.h"
#include "io/wav.h"

namespace copriv::io {

// The sound as inputs for `port`, whose longest axis is time: one, or several clips that follow one another.
// A model of one channel gets the mean of the file's. Nothing is resampled, cut or padded.
std::vector<Tensor> sound_tensors(const Sound& sound, const bytecode::InputPort& port,
                                  const std::string& source);

}  // namespace copriv::io
