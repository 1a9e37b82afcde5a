// A user's own interpreter, for a graph that starts with the operator of the bundle "fused".
// It prints the network's three outputs for each series of samples on its standard input.

#include <stdio.h>

#include "fused_operator.h"
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"

alignas(16) static uint8_t graph[1 << 16], arena[1 << 16];

int main(int, char **arguments) {
  if (!fread(graph, 1, sizeof graph, fopen(arguments[1], "rb"))) return 1;
  tflite::MicroMutableOpResolver<4> resolver;
  resolver.AddCustom(FUSED_OPERATOR, fused_operator());
  resolver.AddDequantize();
  resolver.AddQuantize();
  resolver.AddFullyConnected();
  tflite::MicroInterpreter interpreter(tflite::GetModel(graph), resolver, arena, sizeof arena);
  if (interpreter.AllocateTensors() != kTfLiteOk) return 2;
  while (fread(interpreter.input(0)->data.data, interpreter.input(0)->bytes, 1, stdin)) {
    if (interpreter.Invoke() != kTfLiteOk) return 3;
    const TfLiteTensor *output = interpreter.output(0);
    for (int at = 0; at < 3; ++at) {
      printf("%g ", output->type == kTfLiteInt8 ? output->data.int8[at] : output->data.f[at]);
    }
  }
  return 0;
}
