namespace FlashDevice.Core.Tests;

public sealed class WholeNumberTests
{
    [Theory]
    [InlineData("1k", 1000)]
    [InlineData("1.5K", 1500)]
    [InlineData("0x10", 16)]
    [InlineData("1_024", 1024)]
    [InlineData("0xFFFFFFFF", null)]
    [InlineData("4294967295", null)]
    [InlineData("1.000", null)]
    [InlineData("1.5", null)]
    [InlineData("0x", null)]
    public void Options_lists_and_specs_read_a_number_alike(string text, int? number)
    {
        static int? OrNull(Func<int> read) => Record.Exception(() => read()) is InvalidInputException ? null : read();

        Assert.Equal(number, WholeNumber.ReadInt(text));
        Assert.Equal(number, OrNull(() => NumberSet.Parse(text).Highest));
        Assert.Equal(number, OrNull(() => new Field(text, "key").Count(0, int.MaxValue)));
    }

    [Fact]
    public void A_number_that_is_too_large_is_refused_as_it_was_written() =>
        Assert.Contains("'0xFFFFFFFF' is not", Assert.Throws<InvalidInputException>(() => NumberSet.Parse("0xFFFFFFFF")).Message);
}
