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
import pandas as pd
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
# ## Pairs
#
# `pairs="auto"` searches what the curves leave for smooth terms in two features, whether or not
# those matter alone. Here there is a surface, a curve that differs by site, and a treatment that
# works at only one site.

# %%
table = pd.DataFrame(x).add_prefix("x")
table["site"] = rng.choice(["east", "north", "west"], 1000)
table["treated"] = rng.integers(0, 2, 1000)
y = x[:, 0] + 2 * np.sin(3 * x[:, 1]) * x[:, 2] + noise
y += (table.site == "west") * np.cos(3 * x[:, 3]) + (table.site == "east") * table.treated
cvfit = relgam.cv_rgam(table, y, nl_maker="adaptive", pairs="auto", **folds)
print(cvfit.effects().query("kind != 'zero'")[["kind", "importance"]].round(2))

# %% [markdown]
# A pair holds nothing that one feature could, so `treated` is the effect on average over the
# sites. `contrasts(at=...)` gives it at one site. Name the pairs that you have in mind, and the
# posterior gives each a probability and a band.

# %%
pairs = [("x1", "x2"), ("x3", "site"), ("site", "treated")]
fit = relgam.bayes_rgam(table, y, always=["treated"], pairs=pairs, random_state=0)
for site in ("east", "west"):
    found = fit.contrasts(at={"site": site}).set_index("feature").loc["treated"]
    print(f"{site}: {found.effect:.2f} ({found.lower:.2f} to {found.upper:.2f})")
fit.plot_effects(pairs)
plt.show()

# %% [markdown]
# Two simpler kinds of term usually predict less well. `interactions=k` offers Step 3 the k straight
# products that are most correlated with Step 1's residual, and `trees=k` offers it k shallow trees.

# %% [markdown]
# ## Degrees of freedom
#
# A spline counts as one column in Step 3, but it was fitted to the data too. `effective_df`
# measures what a fit really spends, by simulation. Least squares on these 8 columns spends 9.

# %%
for name, options in {"least squares": {"gamma": 0}, "RGAM": {}}.items():
    table = relgam.effective_df(x, x[:, 0], 0.5, lambda_=[0], random_state=0, **options)
    print(f"{name}: {table.df.iloc[0]:.1f} ± {table.se.iloc[0]:.1f}")
