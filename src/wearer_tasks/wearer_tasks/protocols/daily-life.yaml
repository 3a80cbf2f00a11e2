# Ordinary movement is labelled relax, so that the model learns to keep the hand still through it.
protocol_format: 1
summary: Gestures in four arm postures, then ordinary movement that must not move the hand
parts:
  - prepare: Rest your arm on the table
    prepare_s: 4
    motor: off
    steps:
      - {label: relax, duration_s: 3}
      - {label: open, duration_s: 3}
      - {label: relax, duration_s: 3}
      - {label: close, duration_s: 3}
  - prepare: Let your arm hang by your side
    prepare_s: 4
    motor: off
    steps:
      - {label: relax, duration_s: 3}
      - {label: open, duration_s: 3}
      - {label: relax, duration_s: 3}
      - {label: close, duration_s: 3}
  - prepare: Raise your arm in front of you, as far as is comfortable
    prepare_s: 4
    motor: off
    steps:
      - {label: relax, duration_s: 3}
      - {label: open, duration_s: 3}
      - {label: relax, duration_s: 3}
      - {label: close, duration_s: 3}
  - prepare: Raise your arm, and bend the elbow towards your chest
    prepare_s: 4
    motor: off
    steps:
      - {label: relax, duration_s: 3}
      - {label: open, duration_s: 3}
      - {label: relax, duration_s: 3}
      - {label: close, duration_s: 3}
  - prepare: Next, only the arm moves. Do not open or close your hand
    prepare_s: 5
    motor: off
    steps:
      - {label: relax, duration_s: 15, instruction: Swing your arm as when you walk}
      - {label: relax, duration_s: 15, instruction: Raise your arm towards a shelf and lower it again}
      - {label: relax, duration_s: 15, instruction: Rest your arm on the table and slide it from side to side}
