"""Turn raw odometry and magnetometer records into clean, paired samples."""
