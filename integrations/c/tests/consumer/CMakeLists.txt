cmake_minimum_required(VERSION 3.16)
project(consumer C)

find_package(flashfarm REQUIRED)
add_executable(first_test first_test.c)
target_link_libraries(first_test flashfarm::flashfarm)

enable_testing()
add_test(NAME first_test COMMAND first_test)
