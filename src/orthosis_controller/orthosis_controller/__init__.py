"""The tendon controller: state machine, limits and motor back ends."""
