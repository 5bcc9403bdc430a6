# %% [markdown]
# # Tuning and the extensions
#
# ## gamma, df and relaxing
#
# `gamma` sets how reluctant the model is to bend, and `df` how much each spline may. Give
# `cv_rgam` several of each and it searches the grid on the same folds.
#
# `relax=True` also refits each selected model without penalty, and blends that with the lasso.
# The lasso then no longer needs a small lambda, and the noise features that come with one, to
# give the true features their full size.

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.neighbors import KNeighborsRegressor

import relgam

data = relgam.datasets.simulate("hierarchical", snr=2, n=200, p=100, random_state=0)
folds = {"nfolds": 5, "random_state": 0}
default = relgam.cv_rgam(data.x, data.y, **folds)
tuned = relgam.cv_rgam(data.x, data.y, gamma=[0.4, 0.6, 0.8, 1], df=[3, 5], relax=True, **folds)
print(tuned.results.nsmallest(4, "cvm").round(3).to_string(), end="\n\n")
for name, model in {"default": default, "tuned": tuned}.items():
    error = np.mean((model.predict(data.x_test, "lambda_min") - data.signal_test) ** 2)
    print(f"{name}: error {error:.2f}, {model.nzero_feat[model.cvm.argmin()]} features")
tuned.plot()
plt.show()

# %% [markdown]
# The winner's score is a little optimistic, because it is the best of many. Use a test set to
# report its error.
#
# ## Other smoothers
#
# `nl_maker` takes "spline", "adaptive", "step", "none", a scikit-learn regressor or a function, for
# all columns or column by column. A list of them is one more axis of the grid, and `"auto"` is our
# own short list.

# %%
rng = np.random.default_rng(0)
x, noise = rng.uniform(-1, 1, (1000, 8)), rng.normal(0, 0.5, 1000)
y = 2 * (x[:, 0] > 0.3) + np.sin(5 * x[:, 1]) + 2 * x[:, 2] ** 2 + noise


def parabola(column, residual):
    return np.polynomial.Polynomial.fit(column, residual, 2)


makers = {"x0": "step", "x1": KNeighborsRegressor(60), "x2": parabola}
relgam.cv_rgam(x, y, nl_maker=makers, **folds).plot_effects("lambda_min", which=list(makers))
plt.show()

# %% [markdown]
# ## Interactions and trees
#
# `interactions=k` offers Step 3 the k products of two columns that are most correlated with Step
# 1's residual, whether or not the columns matter alone. `trees=k` offers it k shallow trees,
# which suit thresholds. Both get their own rows in `effects`, and plot as surfaces.

# %%
y = 3 * x[:, 0] * x[:, 1] + 3 * ((x[:, 2] > 0) & (x[:, 3] > 0)) + noise
cvfit = relgam.cv_rgam(x, y, interactions=1, trees=40, relax=True, **folds)
print(cvfit.effects().nlargest(5, "importance").round(2))
cvfit.plot_effects(which=["x0:x1", "tree(x2, x3)"])
plt.show()

# %% [markdown]
# ## Degrees of freedom
#
# A spline counts as one column in Step 3, but it was fitted to the data too. `effective_df`
# measures what a fit really spends, by simulation. Least squares on these 8 columns spends 9.

# %%
for name, options in {"least squares": {"gamma": 0}, "RGAM": {}}.items():
    table = relgam.effective_df(x, x[:, 0], 0.5, lambda_=[0], random_state=0, **options)
    print(f"{name}: {table.df.iloc[0]:.1f} ± {table.se.iloc[0]:.1f}")
