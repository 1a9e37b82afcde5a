// In XMOS's fork, the checks that prepare ROUND read a null pointer. Keep its kernel, without them.
// Its EXP has the same fault, so no bundle here has an RBF head.

#include <dlfcn.h>

#include "tensorflow/lite/micro/micro_common.h"

namespace tflite_micro {

TFLMRegistration Register_ROUND() {
  void *own = dlsym(RTLD_NEXT, "_ZN12tflite_micro14Register_ROUNDEv");
  TFLMRegistration registration = reinterpret_cast<TFLMRegistration (*)()>(own)();
  registration.prepare = nullptr;
  return registration;
}

}  // namespace tflite_micro
