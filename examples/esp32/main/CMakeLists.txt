if(NOT EXISTS "${CMAKE_CURRENT_LIST_DIR}/../components/motion")
    message(FATAL_ERROR "There is no model yet. In the project's folder, run: make TRAIN=FILE")
endif()
# The tracker lies beside the Arduino sketch, which can use only the files of its own folder.
idf_component_register(SRCS "main.c" "../Classify/motion_tracker.c" PRIV_INCLUDE_DIRS "../Classify"
                       PRIV_REQUIRES motion esp_driver_i2c)
