# A Myo band opens and closes a Robotiq 2F-85. Start its driver first; see docs/robots.md.
# Names and limits are those of robotiq_description in PickNikRobotics/ros2_robotiq_gripper, for
# Jazzy and newer. This rig has not been run on the gripper.
/**:
  ros__parameters:
    rig_format: 1

/**/myo:
  ros__parameters:
    port: /dev/intendon-myo

/**/intent:
  ros__parameters:
    model: ""  # Silent until a wearer is calibrated or selected.

/**/adaptation:
  ros__parameters:
    auto_recover: false

/**/bridge:
  ros__parameters:
    interface: parallel_gripper
    topic: /robotiq_gripper_controller/gripper_cmd
    joint_states: /joint_states
    rate_hz: 10.0  # Each step is an action goal.
    joints: [robotiq_85_left_knuckle_joint]
    lower: [0.0]  # Radians; 0 is open.
    upper: [0.8]
    max_speed: [0.5]
    gripper_speed_m_s: 0.055  # The driver takes its speed in m/s. This is about 0.5 rad/s.
    max_effort: 50.0  # Only if the controller has a max_effort_interface; intendon doctor checks.
    gestures:
      open: [0.0]
      close: [0.7929]
