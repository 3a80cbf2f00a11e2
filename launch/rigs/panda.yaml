# A Myo band opens and closes a Franka Panda hand. Start franka_gripper first; see docs/robots.md.
# Names are those of franka_ros2 with arm_id panda, before May 2024; fr3.yaml has the newer ones.
# Limits are from the Panda's URDF in moveit/moveit_resources. This rig has not been run on the robot.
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
    interface: gripper
    driver: franka
    topic: /panda_gripper/gripper_action
    joint_states: /panda_gripper/joint_states
    # franka_gripper runs each goal as a whole move or grasp, at its own default_speed.
    stream: false
    joints: [panda_finger_joint1]
    lower: [0.0]  # Metres for one finger: half the gap.
    upper: [0.04]
    max_speed: [0.05]  # For one finger, at the driver's default_speed.
    max_effort: 30.0  # The hand grips with no less, whatever it is asked for.
    gestures:
      # Short of the end, as franka_gripper aborts a goal wider than the hand measured when it homed.
      open: [0.039]
      close: [0.0]
