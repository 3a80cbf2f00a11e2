# Who is selected, with their limits, models and scheme. Latched. See docs/safety.md.
# The adaptation node and the controller each publish their copy, and merge the other's into it.

string name  # Empty if nobody is selected.
int64 selected_ns
WearerLimit travel_m
WearerLimit max_force_n
WearerLimit max_speed_m_s  # It belongs to the rig, and stays when the wearer changes.
string[] model_ids         # Only these models move a selected wearer's hand.
string unsaved_model_id    # Their current model, if their profile could not record that.
int64 models_ns            # When the last two fields changed.
ControlScheme scheme
int64 scheme_ns            # When the scheme was chosen.
