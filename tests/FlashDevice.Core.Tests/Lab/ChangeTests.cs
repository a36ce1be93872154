namespace FlashDevice.Core.Tests;

public class ChangeTests
{
    [Theory]
    [InlineData(StorageMode.Durable, "Chip Page", "Chip Block Page")]
    [InlineData(StorageMode.Scratch, "", "Chip Block")]
    public void Only_what_must_last_goes_to_the_store(StorageMode storage, string afterProgram, string afterErase)
    {
        var chip = new Chip((Chips.Spec("F59L1G81A") with { Storage = storage }).Resolve(ChipClock.Virtual, 0));
        string ChangesAfter(Batch batch)
        {
            chip.Execute(batch);
            return string.Join(' ', chip.TakeChanges().Select(record => record.Key.Kind));
        }

        Assert.Equal(afterProgram, ChangesAfter(new Batch().ProgramPage(chip.Part, 64, new byte[4])));
        Assert.Equal("", ChangesAfter(new Batch().ReadPage(chip.Part, 64, 0, 4)));
        Assert.Equal(afterErase, ChangesAfter(new Batch().EraseBlock(chip.Part, 64)));
    }
}
