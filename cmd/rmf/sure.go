package main

import (
	"context"
	"errors"
)

// makeSure asks before mail is deleted, if there is a terminal to ask on. Any answer but yes is an error.
func makeSure(ctx context.Context, question string) error {
	if !interactive() {
		return nil
	}
	sure, err := confirm(ctx, question, false)
	if err == nil && !sure {
		return errors.New("nothing was changed")
	}
	return err
}
