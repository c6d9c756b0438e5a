# Only for ROS 2 from PyPI; scripts/setup.sh passes it as CMAKE_PROJECT_INCLUDE.
# The wheels' targets name include folders of the machine that built them, which CMake refuses.
foreach(package ament_cmake rosidl_default_generators geometry_msgs service_msgs std_msgs)
  find_package(${package} REQUIRED)
endforeach()

get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(existing "")
  foreach(folder ${folders})
    if(EXISTS "${folder}")
      list(APPEND existing "${folder}")
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
endforeach()
