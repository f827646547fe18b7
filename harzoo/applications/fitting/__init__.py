"""What the models' `compile` and `fit` are made of. All of it works on every Keras backend."""
