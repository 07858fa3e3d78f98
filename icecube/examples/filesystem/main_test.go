package main

func Example() {
	main()
	// Output:
	// run  log 1: unlink "docs" in root
	// run  log 1: link "papers" in root
	// run  log 1: write file2
	// run  log 1: link "notes" in root
	// run  log 2: write file3
	// run  log 2: link "plan" in dir1
	// run  log 2: read file1
	// run  log 1: write file1
	// drop log 2: unlink "todo" in root (exclusive; log 1: write file1)
	// drop log 2: link "notes" in root (exclusive; log 1: link "notes" in root)
	// log 2 read "old list"
	// /notes: minutes
	// /papers/
	// /papers/plan: draft
	// /todo: new list
	// undone: ["/docs/" "/todo: old list"]
}
