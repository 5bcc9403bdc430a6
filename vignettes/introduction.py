# %% [markdown]
# # Introduction
#
# `rgam` fits a reluctant generalized additive model along a path of lambdas, and `cv_rgam`
# chooses among them. For real tables, pass `nl_maker="auto"`, which also tries a smoother that
# adapts to each feature; leave it out when you want R's numbers.
#
# We simulate a signal that we know: features 0 to 4 act linearly, 5 to 9 as
# parabolas, and the other 20 do nothing.

# %%
import matplotlib.pyplot as plt
import numpy as np

import relgam

data = relgam.datasets.simulate("nonhierarchical", snr=4, n=300, p=30, random_state=0)
fit = relgam.rgam(data.x, data.y, random_state=0)
print("\n".join(str(fit).splitlines()[:12]))

# %% [markdown]
# Each row is one model. `NonZero` counts its features, `Lin` and `NonLin` their linear and
# non-linear terms, and `%Dev` is the share of the deviance explained. As in R, `summary` draws
# the coefficients along the path; read it from right to left, as the penalty eases.

# %%
fit.summary(label=True, index=range(30))
plt.show()

# %% [markdown]
# ## Choosing lambda
#
# `cv_rgam` repeats all three steps on each fold, so the curves never see the rows that score
# them. `lambda_min` has the best score. `lambda_1se` gives the simplest model within a standard
# error of that, and is the default wherever a method takes `s`.

# %%
cvfit = relgam.cv_rgam(data.x, data.y, nl_maker="auto", random_state=0)
print(cvfit)
cvfit.plot()
plt.show()

# %% [markdown]
# ## Reading the model
#
# `effects` has a row for each feature. `importance` is the sd of its term over the training
# rows, in the units of y, and `df` says how much its curve bends.

# %%
effects = cvfit.effects().sort_values("importance", ascending=False)
print(effects.head(12).round(2))

# %% [markdown]
# The panels share one vertical span, so their sizes compare by eye. The grey strip shows where
# the training data lie. `getf` gives the same curves as arrays, without centring them.

# %%
cvfit.plot_effects(which=["x0", "x1", "x5", "x6", "x7", "x29"])
plt.show()

# %% [markdown]
# ## Predicting
#
# `type="terms"` takes a prediction apart: each row adds up to it.

# %%
terms = cvfit.predict(data.x_test[:3], type="terms")
print(terms[["x0", "x1", "x5", "x29", "constant"]].round(2))
print(np.allclose(terms.sum(axis=1), cvfit.predict(data.x_test[:3])))

# %% [markdown]
# ## RGAM, RGAM_SEL and the lasso
#
# By default every feature is offered a spline. With `init_nz=[]` (RGAM_SEL), only the features
# that Step 1's lasso picked are. That is sparser and quicker, but a pure parabola has no linear
# part for Step 1 to notice. `gamma=0` is the lasso.

# %%
methods = {"auto": {"nl_maker": "auto"}, "RGAM": {}, "RGAM_SEL": {"init_nz": []}}
for name, options in (methods | {"lasso": {"gamma": 0}}).items():
    model = relgam.cv_rgam(data.x, data.y, random_state=0, **options)
    error = np.mean((model.predict(data.x_test, "lambda_min") - data.signal_test) ** 2)
    print(f"{name:>8}: error {error / data.signal_test.var():.2f} of the signal's variance")
