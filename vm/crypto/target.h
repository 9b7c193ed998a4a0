#pragma once
// Functions defined between COPRIV_BEGIN_TARGET("features") and COPRIV_END_TARGET may use those instructions.
// Unlike a compiler flag, this leaves shared inline functions fit for every processor.

#define COPRIV_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define COPRIV_BEGIN_TARGET(features) \
  COPRIV_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define COPRIV_END_TARGET COPRIV_PRAGMA(clang attribute pop)
#else
#define COPRIV_BEGIN_TARGET(features) COPRIV_PRAGMA(GCC push_options) COPRIV_PRAGMA(GCC target(features))
#define COPRIV_END_TARGET COPRIV_PRAGMA(GCC pop_options)
#endif

#ifdef __x86_64__
#include <cpuid.h>

namespace copriv::vm {

// Clang 14's __builtin_cpu_supports does not know this one.
inline bool has_vaes() {
  unsigned a = 0, b = 0, c = 0, d = 0;
  return __get_cpuid_count(7, 0, &a, &b, &c, &d) != 0 && (c & bit_VAES) != 0;
}

}  // namespace copriv::vm
#endif
