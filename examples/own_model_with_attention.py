"""Puts harzoo's layers inside a model of your own, and reads their attention."""

import argparse

import keras

import harzoo


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="train briefly")
    quick = parser.parse_args().quick

    windows = harzoo.load_data("watch").windows
    signal, is_test = windows.signal, windows.split == "test"
    model = keras.Sequential(
        [
            keras.Input(signal.shape),
            harzoo.layers.Standardize(signal),
            keras.layers.Conv1D(32, 9, strides=4, padding="same", activation="relu"),
            harzoo.layers.DualAttention(reduction=4),
            keras.layers.Conv1D(32, 5, strides=2, padding="same", activation="relu"),
            # Its penalty on jumpy weights joins the loss by itself.
            harzoo.layers.BilinearTemporalAttention(continuity=0.1, name="pooling"),
            keras.layers.Dense(len(signal.class_names), activation="softmax"),
        ]
    )
    model.compile("adam", "sparse_categorical_crossentropy", metrics=["accuracy"])
    model.fit(windows.x[~is_test], windows.y[~is_test], epochs=4 if quick else 20, verbose=2)

    attention = harzoo.explain.attention_weights(model, windows.x[is_test])
    print(
        f"Accuracy on new people: {(attention.outputs.argmax(1) == windows.y[is_test]).mean():.1%}"
    )
    pooling = attention.maps["pooling"]
    peak = pooling.labels["time"][pooling.weights[0].argmax()]
    print(f"In the first test window, the model looks hardest at {peak:.2f} s.")


if __name__ == "__main__":
    main()
