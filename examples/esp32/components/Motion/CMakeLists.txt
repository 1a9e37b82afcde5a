if(NOT EXISTS "${CMAKE_CURRENT_LIST_DIR}/src/motion.c")
    message(FATAL_ERROR "There is no model yet. In the project's folder, run: make TRAIN=FILE")
endif()
idf_component_register(SRCS "src/motion.c" "src/motion_tracker.c" INCLUDE_DIRS "src")
