<!-- A two-finger gripper on a vertical slide, above a block of 40 mm and 200 g. Only friction holds the block. -->
<mujoco model="two-finger gripper">
  <option timestep="0.002" integrator="implicitfast" cone="elliptic" impratio="20" noslip_iterations="3"/>
  <visual>
    <headlight ambient="0.45 0.45 0.45"/>
  </visual>
  <default>
    <geom type="box" friction="0.8" solref="0.005 1" rgba="0.3 0.45 0.6 1"/>
    <joint type="slide"/>
  </default>
  <worldbody>
    <light castshadow="false" pos="0.2 -0.3 0.8" dir="-0.2 0.3 -0.8"/>
    <geom name="table" size="0.12 0.08 0.005" pos="0 0 -0.005" rgba="0.6 0.6 0.6 1"/>
    <body name="block" pos="0 0 0.02">
      <freejoint/>
      <geom name="block" size="0.02 0.02 0.02" mass="0.2" rgba="0.9 0.6 0 1"/>
    </body>
    <body name="palm" pos="0 0 0.075" gravcomp="1">
      <joint name="lift" axis="0 0 1" range="0 0.12" damping="100"/>
      <geom name="palm" size="0.055 0.015 0.008" mass="0.4"/>
      <geom name="wrist" size="0.012 0.012 0.02" pos="0 0 0.028" mass="0.1"/>
      <!-- Each finger's joint is its distance from the middle. -->
      <body name="left" pos="-0.045 0 -0.038" gravcomp="1">
        <joint name="finger" axis="-1 0 0" ref="0.04" range="0 0.041" damping="40" armature="0.5"/>
        <geom name="left" size="0.005 0.012 0.03" mass="0.05"/>
      </body>
      <body name="right" pos="0.045 0 -0.038" gravcomp="1">
        <joint name="other_finger" axis="1 0 0" ref="0.04" range="0 0.041" damping="40" armature="0.5"/>
        <geom name="right" size="0.005 0.012 0.03" mass="0.05"/>
      </body>
    </body>
  </worldbody>
  <equality>
    <joint joint1="finger" joint2="other_finger" solref="0.005 1"/>
  </equality>
  <actuator>
    <!-- One motor drives both fingers, each with 10 N at most. -->
    <position name="finger" joint="finger" kp="4000" forcerange="-20 20"/>
    <position name="lift" joint="lift" kp="2000"/>
  </actuator>
</mujoco>
