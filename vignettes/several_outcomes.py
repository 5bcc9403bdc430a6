# %% [markdown]
# # Several classes, and competing risks
#
# ## Three kinds of wine
#
# Forina's 178 wines, which scikit-learn ships, come from three cultivars. `family="multinomial"`
# fits one joint model, with a curve for each feature and class.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_wine
from sksurv.datasets import load_flchain

import relgam

x, y = load_wine(return_X_y=True, as_frame=True)
y = y.map({0: "Barolo", 1: "Grignolino", 2: "Barbera"})
cvfit = relgam.cv_rgam(x, y, family="multinomial", random_state=0)
print(cvfit, end="\n\n")
chances = cvfit.predict(x.iloc[[0, 70, 140]], type="response")
print(pd.DataFrame(chances, columns=cvfit.classes).round(2))

# %% [markdown]
# Only differences between classes count, so the curves of a panel add up to 0. A class becomes
# likelier than another where its curve rises above the other's.

# %%
cvfit.plot_effects(which=["flavanoids", "proline", "color_intensity"])
plt.show()

# %% [markdown]
# `contrasts` gives the odds of each class against one of your choice. `bayes_rgam` takes the family
# too, and adds intervals; `RGAMClassifier` picks it whenever y has more than two classes.

# %%
table = cvfit.contrasts(reference="Grignolino")
print(table[table.feature.isin(["flavanoids", "proline"])].round(2).to_string(index=False))

# %% [markdown]
# ## Death from cancer, or from something else
#
# In the Mayo Clinic's study of free light chains (Dispenzieri et al., 2012), which scikit-survival
# ships, most of the elderly die of something other than cancer. A Cox model of cancer deaths alone
# imagines those deaths away. With `family="competing_risks"`, the status names the cause.

# %%
table, outcome = load_flchain()
cause = np.where(table.chapter == "Neoplasms", "cancer", "other")
y = pd.DataFrame({"time": outcome["futime"] / 365.25, "status": cause})
y.loc[~outcome["death"], "status"] = "censored"
x, y = table[["age", "sex", "kappa", "lambda"]][::4], y[::4]  # a quarter, to be quick
fit = relgam.bayes_rgam(x, y, family="competing_risks", random_state=0)
print(fit.contrasts())

# %% [markdown]
# Each cause has its own model, `fit.cause("cancer")`. Together they give each row's real chances,
# which add up to 1. For the older man, the model of cancer alone overstates the risk at ten years.

# %%
men = pd.DataFrame({"age": [60, 85], "sex": "M", "kappa": 1.5, "lambda": 1.7}, index=[60, 85])
lower, upper = fit.incidence_interval(men, "cancer", 10)
columns = {
    "cancer": fit.predict_incidence(men, "cancer", 10),
    "lower": lower,
    "upper": upper,
    "other": fit.predict_incidence(men, "other", 10),
    "alive": fit.predict_survival(men, 10),
    "cancer alone": 1 - fit.cause("cancer").predict_survival(men, 10),
}
print(pd.DataFrame({name: own[:, 0] for name, own in columns.items()}, men.index).round(2))

# %%
fit.plot_survival(men, labels=["Aged 60", "Aged 85"])
plt.show()

# %% [markdown]
# `predict_time` reads the median off each survival curve, or `inf` if the curve never falls so far.
# With a `horizon`, it gives the years that are expected up to there.

# %%
print(fit.predict_time(men).round(1), fit.predict_time(men, horizon=10).round(1))
