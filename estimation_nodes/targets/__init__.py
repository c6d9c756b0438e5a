"""Track the pose and shape of people and vehicles in laser scans."""
