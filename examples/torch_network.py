"""A torch network as a method: intendon calibrate REC --method torch_network.py:Network -o MODEL"""

import torch


class Network:
    def fit(self, features, classes):
        features, classes = torch.as_tensor(features), torch.as_tensor(classes)
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(features.shape[1], 32),
            torch.nn.ReLU(),
            torch.nn.Linear(32, int(classes.max()) + 1),
        )
        optimiser = torch.optim.Adam(self.layers.parameters(), lr=0.01)
        for _ in range(100):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(self.layers(features), classes).backward()
            optimiser.step()

    def predict_proba(self, features):
        return self.layers(torch.as_tensor(features)).softmax(dim=1)
