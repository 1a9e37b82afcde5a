// Read an MPU-6050 on the board's I2C pins, and print what the wearer is doing.

#include <Wire.h>
#include <motion.h>

#include "motion_tracker.h"

// Define this to print a log to train on, with this label, in place of predictions.
// #define RECORD_AS "walking"

static motion_tracker tracker;
static unsigned long lastSample;

static bool readSensor(uint8_t *registers) {
  Wire.beginTransmission(SENSOR_ADDRESS);
  Wire.write(SENSOR_FIRST_REGISTER);
  return Wire.endTransmission(false) == 0 &&
         Wire.requestFrom(SENSOR_ADDRESS, SENSOR_BYTES) == SENSOR_BYTES &&
         Wire.readBytes(registers, SENSOR_BYTES) == SENSOR_BYTES;
}

static void startAfresh() {
  for (const uint8_t *setting : sensor_settings) {
    Wire.beginTransmission(SENSOR_ADDRESS);
    Wire.write(setting, 2);
    Wire.endTransmission();
  }
  motion_tracker_reset(&tracker);
  lastSample = millis();
}

void setup() {
  Serial.begin(115200);
  Wire.begin();
  startAfresh();
}

void loop() {
  if (millis() - lastSample < MOTION_PERIOD_MS) {
    return;
  }
  lastSample += MOTION_PERIOD_MS;

  uint8_t registers[SENSOR_BYTES];
  if (!readSensor(registers)) {
    Serial.println("# The sensor did not answer. Check its wiring.");
    startAfresh();  // a window must not span a gap
    return;
  }
#ifdef RECORD_AS
  motion_tracker_push(&tracker, registers);
  for (float reading : tracker.readings) {
    Serial.print(reading, 4);
    Serial.print(',');
  }
  Serial.println(RECORD_AS);
#else
  const int label = motion_tracker_push(&tracker, registers);
  if (label != MOTION_NO_EVENT) {
    Serial.println(motion_labels[label]);
  }
#endif
}
