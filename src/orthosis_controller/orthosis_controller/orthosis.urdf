<?xml version="1.0"?>
<!-- A right forearm and hand, palm down: x toward the fingertips, z out of the back of the hand.
     It is for viewing only. The joints `tendon` and `finger` pose it; the others mimic `finger`. -->
<robot name="orthosis">
  <material name="skin"><color rgba="0.72 0.7 0.68 1"/></material>
  <material name="device"><color rgba="0.15 0.17 0.2 1"/></material>
  <material name="splint"><color rgba="0.2 0.45 0.7 1"/></material>
  <material name="tendon"><color rgba="0.9 0.6 0 1"/></material>

  <link name="base_link">
    <visual><origin xyz="0.075 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.034" length="0.15"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.2 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.027" length="0.1"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.04 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.041" length="0.035"/></geometry><material name="device"/></visual>
    <visual><origin xyz="0.17 0 0.031"/><geometry><box size="0.17 0.04 0.012"/></geometry><material name="splint"/></visual>
    <visual><origin xyz="0.11 0 0.054"/><geometry><box size="0.046 0.029 0.034"/></geometry><material name="device"/></visual>
    <visual><origin xyz="0.195 0 0.045" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0015" length="0.13"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="tendon" type="prismatic">
    <parent link="base_link"/><child link="tendon_mark"/><origin xyz="0.245 0 0.045"/>
    <axis xyz="-1 0 0"/><limit lower="0" upper="0.2" effort="150" velocity="0.2"/>
  </joint>
  <link name="tendon_mark">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.006"/></geometry><material name="tendon"/></visual>
  </link>

  <joint name="wrist" type="fixed">
    <parent link="base_link"/><child link="hand"/><origin xyz="0.25 0 0"/>
  </joint>
  <link name="hand">
    <visual><origin xyz="0.045 0 0"/><geometry><box size="0.09 0.08 0.024"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.05 0.015 0.0295" rpy="0 1.919 0.359"/><geometry><cylinder radius="0.001" length="0.091"/></geometry><material name="tendon"/></visual>
    <visual><origin xyz="0.05 0.005 0.0295" rpy="0 1.938 0.124"/><geometry><cylinder radius="0.001" length="0.086"/></geometry><material name="tendon"/></visual>
    <visual><origin xyz="0.05 -0.005 0.0295" rpy="0 1.938 -0.124"/><geometry><cylinder radius="0.001" length="0.086"/></geometry><material name="tendon"/></visual>
    <visual><origin xyz="0.05 -0.015 0.0295" rpy="0 1.919 -0.359"/><geometry><cylinder radius="0.001" length="0.091"/></geometry><material name="tendon"/></visual>
  </link>

  <joint name="finger" type="revolute">
    <parent link="hand"/><child link="index_1"/><origin xyz="0.09 0.03 0.003"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/>
  </joint>
  <link name="index_1">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.021 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.042"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.021 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.042"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="index_2_joint" type="revolute">
    <parent link="index_1"/><child link="index_2"/><origin xyz="0.042 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="index_2">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.013 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.026"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.013 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.026"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="index_3_joint" type="revolute">
    <parent link="index_2"/><child link="index_3"/><origin xyz="0.026 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="0.6"/>
  </joint>
  <link name="index_3">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.011 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.022"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.011 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.022"/></geometry><material name="tendon"/></visual>
  </link>

  <joint name="middle_1_joint" type="revolute">
    <parent link="hand"/><child link="middle_1"/><origin xyz="0.09 0.01 0.003"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="middle_1">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.023 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.046"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.023 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.046"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="middle_2_joint" type="revolute">
    <parent link="middle_1"/><child link="middle_2"/><origin xyz="0.046 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="middle_2">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0145 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.029"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0145 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.029"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="middle_3_joint" type="revolute">
    <parent link="middle_2"/><child link="middle_3"/><origin xyz="0.029 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="0.6"/>
  </joint>
  <link name="middle_3">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0115 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.023"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0115 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.023"/></geometry><material name="tendon"/></visual>
  </link>

  <joint name="ring_1_joint" type="revolute">
    <parent link="hand"/><child link="ring_1"/><origin xyz="0.09 -0.01 0.003"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="ring_1">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0215 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.043"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0215 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.043"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="ring_2_joint" type="revolute">
    <parent link="ring_1"/><child link="ring_2"/><origin xyz="0.043 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="ring_2">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0135 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.027"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0135 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.027"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="ring_3_joint" type="revolute">
    <parent link="ring_2"/><child link="ring_3"/><origin xyz="0.027 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="0.6"/>
  </joint>
  <link name="ring_3">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.011 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.022"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.011 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.022"/></geometry><material name="tendon"/></visual>
  </link>

  <joint name="little_1_joint" type="revolute">
    <parent link="hand"/><child link="little_1"/><origin xyz="0.09 -0.03 0.003"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="little_1">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.017 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.034"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.017 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.034"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="little_2_joint" type="revolute">
    <parent link="little_1"/><child link="little_2"/><origin xyz="0.034 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="1"/>
  </joint>
  <link name="little_2">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.01 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.02"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.01 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.02"/></geometry><material name="tendon"/></visual>
  </link>
  <joint name="little_3_joint" type="revolute">
    <parent link="little_2"/><child link="little_3"/><origin xyz="0.02 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="0.6"/>
  </joint>
  <link name="little_3">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0095 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.019"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.0095 0 0.011" rpy="0 1.5708 0"/><geometry><cylinder radius="0.001" length="0.019"/></geometry><material name="tendon"/></visual>
  </link>

  <joint name="thumb_1_joint" type="revolute">
    <parent link="hand"/><child link="thumb_1"/><origin xyz="0.025 0.04 -0.008" rpy="-0.9 0.3 0.8"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="0.4"/>
  </joint>
  <link name="thumb_1">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.021 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.042"/></geometry><material name="skin"/></visual>
  </link>
  <joint name="thumb_2_joint" type="revolute">
    <parent link="thumb_1"/><child link="thumb_2"/><origin xyz="0.042 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.3" upper="1.6" effort="1" velocity="10"/><mimic joint="finger" multiplier="0.5"/>
  </joint>
  <link name="thumb_2">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.0095"/></geometry><material name="skin"/></visual>
    <visual><origin xyz="0.016 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.0085" length="0.032"/></geometry><material name="skin"/></visual>
  </link>
</robot>
