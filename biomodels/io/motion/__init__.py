"""IMU files, markers and joint angles."""
