# %% [markdown]
# # From a table with gaps to a paper
#
# Do serum free light chains predict death? These are 7,874 residents of Olmsted County
# (Dispenzieri et al., 2012), as scikit-survival ships them. Creatinine was not measured for one in
# six. We keep the columns that were known at the start, and add one of pure noise as a control.

# %%
import matplotlib.pyplot as plt
import numpy as np
from sksurv.datasets import load_flchain, load_gbsg2

import relgam

x, y = load_flchain()
x = x[["age", "sex", "kappa", "lambda", "creatinine", "mgus"]]
x = x.assign(noise=np.random.default_rng(0).normal(size=len(x)))
fit = relgam.bayes_rgam(x, y, family="cox", random_state=0)
print(fit)

# %% [markdown]
# ## Which features are firm
#
# `Probability` is the share of posterior draws that hold the feature, and `Bends` the share in
# which it is not a straight line. `fit.effects()` has them as a DataFrame. Report R-hat and the
# effective sample size too: the fit warns above an R-hat of 1.05 or below a size of 100, and more
# `draws` steady the ends of the intervals.
#
# Features that measure much the same thing can share one probability, so that none looks firm.
# `feature_sets` gives the smallest sets that hold at least one true feature. Here each firm
# feature stands alone.

# %%
print(fit.feature_sets())

# %% [markdown]
# ## The figure
#
# Each term is centred on the average resident, with its pointwise 95% band. The long tails are cut
# where the arrows say. Residents with no creatinine get an effect of their own.

# %%
names = {"age": "Age (years)", "sex": "Sex", "kappa": "Kappa chains", "lambda": "Lambda chains"}
names |= {"creatinine": "Creatinine", "noise": "Noise"}
fit.plot_effects(which=list(names), names=names)
plt.show()

# %% [markdown]
# `band` gives the same numbers, for a figure of your own.

# %%
print(fit.band([0.6, 1.0, 1.5, 2.0, np.nan], "creatinine").round(2))

# %% [markdown]
# ## The table
#
# By default a number goes from its lower to its upper quartile, and a level is set against the
# commonest. Name your own values where they mean more. The result is a DataFrame, so `to_latex`
# and `to_csv` work.

# %%
print(fit.contrasts({"age": (60, 70), "creatinine": (1.0, 0.6, 2.0, None)}))

# %% [markdown]
# ## How well it predicts
#
# The posterior says how sure the model is, and cross-validation how good. `cv_rgam` gives that, and
# a second opinion on the features from another method.

# %%
options = {"nl_maker": "auto", "type_measure": "C", "nfolds": 5, "random_state": 0}
cvfit = relgam.cv_rgam(x, y, family="cox", **options)
print(cvfit)

# %% [markdown]
# In the methods section, say that the intervals are Bayesian, under the
# [spike-and-slab prior](../method.md#the-prior) that relgam states, and that a missing value had an
# indicator. That treats missingness as a finding of its own; it does not impute. And these are
# associations, each given the other features.
#
# ## One treatment's effect
#
# Does hormone therapy delay the return of breast cancer? These are 686 women of the German
# Breast Cancer Study Group (Schumacher et al., 1994). `always` reports the treatment whatever its
# size, and does not shrink it. The other features adjust it, as curves where the data ask for that.
# `shapes` adds what we know: more nodes, or a higher grade, cannot help.

# %%
x, y = load_gbsg2()
x["tgrade"] = x["tgrade"].cat.set_categories(["I", "II", "III"], ordered=True)
shapes = {"pnodes": "increasing", "tgrade": "increasing"}
fit = relgam.bayes_rgam(x, y, family="cox", always=["horTh"], shapes=shapes, random_state=0)
print(fit.contrasts({"horTh": ("no", "yes")}))

# %% [markdown]
# The row for `horTh` is the one to report. Treated women differ from the others, and whatever
# predicts the treatment stays in every draw, as the caption says. Otherwise a weak confounder would
# mostly be left out, and the interval would be too narrow and in the wrong place.

# %%
names = {"horTh": "Hormone therapy", "pnodes": "Positive nodes", "tgrade": "Grade"}
names |= {"progrec": "Progesterone receptor (fmol)", "age": "Age (years)", "menostat": "Menopause"}
fit.plot_effects(which=list(names), names=names)
plt.show()

# %% [markdown]
# Had we known each woman's hospital, `groups=hospital` would give each a random intercept.
# [Say what you know](../knowledge.md) has that, and the other shapes.
