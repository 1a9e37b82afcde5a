from benchmarks.tables import pages, up_to_date
from hitref.atomic import write_file

for page in pages():
    text = page.read_text("utf-8")
    if (fresh := up_to_date(text)) != text:
        write_file(page, fresh.encode())
        print(f"Rewrote {page.name}: check that its text still agrees with its tables")
