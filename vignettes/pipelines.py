# %% [markdown]
# # scikit-learn pipelines
#
# `RGAMRegressor`, `RGAMClassifier` and `RGAMSurvival` choose lambda by their own
# cross-validation, as `LassoCV` does. They take categories and missing values as they are, and need
# no scaling. We knock some holes in the diabetes data (Efron et al., 2004) to show it.

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.feature_selection import SelectFromModel
from sklearn.inspection import PartialDependenceDisplay
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sksurv.datasets import load_whas500
from sksurv.metrics import integrated_brier_score

from relgam import RGAMRegressor, RGAMSurvival

x, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
x = x.mask(np.random.default_rng(0).random(x.shape) < 0.03)
model = RGAMRegressor(nl_maker="auto", random_state=0)
print(cross_val_score(model, x, y).round(2))

# %% [markdown]
# `GridSearchCV` can tune anything. For `gamma`, `df` and `nl_maker`, a list given to the estimator
# itself is quicker, because the candidates then share their first steps. `feature_importances_`
# lets `SelectFromModel` and `RFE` use it to choose features for another model.

# %%
model = GridSearchCV(model, {"init_nz": [None, []]}, cv=3).fit(x, y).best_estimator_
print(model.contrasts())
print(SelectFromModel(model).fit(x, y).get_feature_names_out())

# %% [markdown]
# `model.fit_` and `model.cv_fit_` are the underlying fits, with all their plots, and `model.save`
# writes a file for `relgam.load`. scikit-learn's inspection tools work too; in an additive model, a
# feature's partial dependence is its term.

# %%
figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
PartialDependenceDisplay.from_estimator(model, x.dropna(), ["bmi", "bp", "s5"], ax=axes)
plt.show()

# %% [markdown]
# ## Splitters and groups
#
# `cv` takes any splitter, `TimeSeriesSplit` and `RepeatedKFold` too; each split's Step 1 sees only
# its own training rows. Keep a clinic's or a patient's rows together with `groups`. Under metadata
# routing they are requested by default.

# %%
clinic = np.arange(len(y)) // 20
print(RGAMRegressor(cv=GroupKFold(5)).fit(x, y, groups=clinic).cv_fit_)

# %% [markdown]
# ## Other tools
#
# - **More than two classes:** `RGAMClassifier` then fits one [multinomial model](../outcomes.md).
# - **SHAP:** `shap.KernelExplainer(model.predict, background)` works, text columns included. For an
#   additive model you seldom need it: `model.predict(x, type="terms")` gives the same values
#   exactly, with the training rows as the background.
# - **MAPIE:** `SplitConformalRegressor(model, prefit=True)` gives prediction intervals that assume
#   no distribution. [`bayes_rgam`](report.md) gives Bayesian ones.
#
# The estimators follow scikit-learn where it differs from the functions; see
# [Inputs](../inputs.md#the-estimators).

# %% [markdown]
# ## Survival
#
# `RGAMSurvival` has scikit-survival's methods, so its metrics apply. These are the Worcester
# Heart Attack Study's data (Hosmer, Lemeshow and May, 2008).

# %%
x, y = load_whas500()
survival = RGAMSurvival(nl_maker="auto", random_state=0).fit(x[::2], y[::2])
times = np.arange(100, 1500, 100)
curves = np.array([curve(times) for curve in survival.predict_survival_function(x[1::2])])
print(f"concordance {survival.score(x[1::2], y[1::2]):.2f}")
print(f"integrated Brier score {integrated_brier_score(y[::2], y[1::2], curves, times):.2f}")
