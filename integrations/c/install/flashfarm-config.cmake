# find_package(flashfarm) gives the target flashfarm::flashfarm.
if(NOT TARGET flashfarm::flashfarm)
  get_filename_component(_flashfarm_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  add_library(flashfarm::flashfarm STATIC IMPORTED)
  set_target_properties(flashfarm::flashfarm PROPERTIES
    IMPORTED_LOCATION "${_flashfarm_prefix}/lib/libflashfarm-client.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_flashfarm_prefix}/include"
    INTERFACE_LINK_LIBRARIES "${CMAKE_DL_LIBS};pthread")
  unset(_flashfarm_prefix)
endif()
