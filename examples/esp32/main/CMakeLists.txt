idf_component_register(SRCS "main.c" PRIV_REQUIRES Motion esp_driver_i2c)
