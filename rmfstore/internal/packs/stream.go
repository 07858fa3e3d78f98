package packs

import (
	"bytes"
	"io"
	"os"
)

// Measure reads all of r, whose size is not known, and calls use with the same bytes and their size.
func (d *Dir) Measure(r io.Reader, use func(r io.Reader, size int64) error) error {
	start, err := io.ReadAll(io.LimitReader(r, inMemory))
	if err != nil {
		return err
	}
	if len(start) < inMemory {
		return use(bytes.NewReader(start), int64(len(start)))
	}
	file, err := os.CreateTemp(d.path, "*"+tempSuffix)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	size, err := io.Copy(file, io.MultiReader(bytes.NewReader(start), r))
	if err != nil {
		return err
	}
	return use(io.NewSectionReader(file, 0, size), size)
}
