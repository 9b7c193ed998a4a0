# A project of its own, built against an installed CoPriv.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)
find_package(copriv 0.1 REQUIRED)

add_executable(owner owner.cpp)
target_link_libraries(owner PRIVATE copriv::compiler copriv::runtime)

add_executable(classify classify.cpp)
target_link_libraries(classify PRIVATE copriv::runtime)
