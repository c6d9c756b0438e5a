# Sourced by the other scripts: builds what is missing and puts fluxnav and ROS 2 on the paths.
# A sourced ROS 2 is used as it is; otherwise rclpy and Fast DDS come from PyPI.

source "$(dirname "${BASH_SOURCE[0]}")/workspace.sh"
python=${PYTHON:-python3}

# Runs a command on the source files. Not on bytecode, which a running Python may be replacing.
on_sources() {
  (cd "$root" && find "${sources[@]}" -name __pycache__ -prune -o -type f -exec "$@" {} +)
}

check_machine() {
  local without_ros="Without ROS, 'pip install .' gives the library and the fluxnav command."
  [[ $(uname -s) == Linux ]] ||
    fail "these scripts need Linux (on Windows, WSL 2), not $(uname -s). $without_ros"
  local tool
  for tool in "${CXX:-c++}" cmake make "$python"; do
    command -v "$tool" >/dev/null ||
      fail "'$tool' is missing; ROS messages are compiled. On Debian or Ubuntu run:" \
        "sudo apt install build-essential cmake python3-dev python3-venv"
  done
  "$python" -c 'import ensurepip, pathlib, sys, sysconfig
sys.exit(not pathlib.Path(sysconfig.get_path("include"), "Python.h").exists())' 2>/dev/null ||
    fail "Python's headers or venv module are missing: sudo apt install python3-dev python3-venv"

  version=$("$python" -c 'import sys; print(*sys.version_info[:2], sep=".")')
  if [[ -n ${ROS_DISTRO:-} ]] && "$python" -c 'import rclpy' 2>/dev/null; then
    wheels=""
    return
  fi
  case $(uname -m)-$version in
    x86_64-3.10 | x86_64-3.11 | x86_64-3.12 | x86_64-3.13) wheels=${FLUXNAV_WHEELS:-kilted} ;;
    *) fail "there are no ROS 2 wheels for Python $version on $(uname -m). Install and source" \
      "ROS 2 Humble or newer, or name a Python from 3.10 to 3.13 in PYTHON. $without_ros" ;;
  esac
  [[ $workspace != *[[:space:]]* ]] ||
    fail "ROS 2 cannot build in a path with spaces; set FLUXNAV_WORKSPACE to one without."
}

# ROS and the system's scipy and matplotlib are compiled against these, which JAX would replace.
system_versions() {
  "$python" -c 'from importlib.metadata import distributions
for name in ("matplotlib", "numpy", "scipy"):
    if found := list(distributions(name=name)):
        print(f"{name}=={found[0].version}")'
}

# tf2_msgs has no wheel. Its one message is generated here, so that /tf stays wire-compatible.
write_tf2_msgs() {
  mkdir -p "$1/msg"
  echo 'geometry_msgs/TransformStamped[] transforms' >"$1/msg/TFMessage.msg"
  cat >"$1/package.xml" <<XML
<package format="3">
  <name>tf2_msgs</name><version>0.0.0</version><description>TFMessage alone</description>
  <maintainer email="maintainers@fluxnav.invalid">The fluxnav project</maintainer>
  <license>Apache-2.0</license><depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
XML
  cat >"$1/CMakeLists.txt" <<CMAKE
cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
CMAKE
}

build() {
  # A copy, because CMake refuses numpy's headers from a venv inside the source folder.
  # CMake never removes what it installed, and a stale module would hide a missing one.
  rm -rf "$prefix/fluxnav" "$prefix"/install/lib/python*/site-packages/{estimation_nodes,sensor_drivers}
  mkdir "$prefix/fluxnav" && on_sources cp -p --parents -t "$prefix/fluxnav" || return
  colcon --log-base "$prefix/log" build --merge-install --paths "$@" \
    --build-base "$prefix/build" --install-base "$prefix/install" \
    --cmake-args -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$venv/bin/python" "${cmake_arguments[@]}"
}

check_machine
choose_prefix "${wheels:-$ROS_DISTRO}-$version"

sources=(CMakeLists.txt package.xml entry_points.ini cmake config estimation_nodes sensor_drivers
  launch msg srv)
packages=("$prefix/fluxnav")
cmake_arguments=()
constraints=""
if [[ -n $wheels ]]; then
  once venv "" "making a virtual environment" "$python" -m venv "$venv"
  install_requirements "ros-$wheels"
  export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv
  [[ -d $prefix/tf2_msgs ]] || write_tf2_msgs "$prefix/tf2_msgs"
  packages+=("$prefix/tf2_msgs")
  cmake_arguments+=("-DCMAKE_PROJECT_INCLUDE=$prefix/fluxnav/cmake/mend_wheels.cmake")
else
  once venv "" "making a virtual environment" "$python" -m venv --system-site-packages "$venv"
  command -v colcon >/dev/null || fail "colcon is missing: sudo apt install ros-dev-tools"
  constraints=$prefix/constraints.txt
  system_versions >"$constraints"
fi
export PATH=$venv/bin:$PATH
install_requirements runtime

once build "$(on_sources cksum | sort | cksum)" "building fluxnav" build "${packages[@]}"

set +u
source "$prefix/install/local_setup.bash"
set -u
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_LOG_DIR=$workspace/ros_log
[[ ${ROS_DISTRO:-} != humble ]] || export ROS_LOCALHOST_ONLY=1
