"""Look at a record, and then find its ringdowns. Writes record.html and events.html."""

import distprony
from distprony.demo import region_files

files = region_files()
distprony.inspect(files[0]).to_html("record.html")
print(distprony.read(files[0]).describe().T.head())

found = distprony.detect(files, method="fusion")
print(found)
found.to_html("events.html")
