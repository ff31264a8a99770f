"""The main job on scikit-learn's diabetes data: cross-validate, choose a size, and predict."""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

import plsrs

X, y = load_diabetes(return_X_y=True, scaled=False)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
model = plsrs.PLSCV(max_components=10, cv="loo").fit(X_train, y_train)
rmse = np.sqrt(np.mean((model.predict(X_test) - y_test) ** 2))

print(model.result_)
print(f"\nchosen model: PLS with {model.n_components_} components, on {len(y_train)} patients")
print(f"test RMSE: {rmse:.2f} (R² {model.score(X_test, y_test):.3f}) on {len(y_test)} others")
