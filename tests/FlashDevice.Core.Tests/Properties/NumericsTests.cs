namespace FlashDevice.Core.Tests;

public class NumericsTests
{
    /// <summary>SplitMix64's published first outputs for seed 0. If these move, every user's seed means something else.</summary>
    [Fact]
    public void The_generator_is_splitmix64() =>
        Assert.Equal(
            [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454FUL],
            Enumerable.Range(0, 3).Select(place => default(Draw).At(place).Bits));

    [Fact]
    public void Exp_and_ln_agree_with_the_platform()
    {
        for (var x = -200.0; x < 40; x += 0.37)
        {
            Assert.Equal(1, ExactMath.Exp(x) / Math.Exp(x), 1e-12);
            Assert.Equal(x, ExactMath.Ln(Math.Exp(x)), 1e-12);
        }
    }
}
