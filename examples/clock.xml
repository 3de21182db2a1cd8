<?xml version="1.0" encoding="UTF-8"?>
<!-- A protein that represses its own gene. The equations and values are those of Leloup, Gonze and
     Goldbeter (1999), J. Biol. Rhythms 14, 433, for the clock of Neurospora. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="clock" name="Negative feedback clock" timeUnits="hour">
    <listOfFunctionDefinitions>
      <functionDefinition id="saturating">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar><ci>v</ci></bvar><bvar><ci>K</ci></bvar><bvar><ci>x</ci></bvar>
            <apply><divide/><apply><times/><ci>v</ci><ci>x</ci></apply><apply><plus/><ci>K</ci><ci>x</ci></apply></apply>
          </lambda>
        </math>
      </functionDefinition>
      <functionDefinition id="repressed">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar><ci>v</ci></bvar><bvar><ci>K</ci></bvar><bvar><ci>n</ci></bvar><bvar><ci>x</ci></bvar>
            <apply><divide/><ci>v</ci><apply><plus/><cn>1</cn><apply><power/><apply><divide/><ci>x</ci><ci>K</ci></apply><ci>n</ci></apply></apply></apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfUnitDefinitions>
      <unitDefinition id="hour">
        <listOfUnits><unit kind="second" exponent="1" scale="0" multiplier="3600"/></listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="M" name="mRNA" compartment="cell" initialConcentration="2"
        hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Pc" name="protein in the cytosol" compartment="cell" initialConcentration="0.6"
        hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Pn" name="protein in the nucleus" compartment="cell" initialConcentration="0.6"
        hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="vs" value="1.6" constant="true"/>
      <parameter id="KI" value="1" constant="true"/>
      <parameter id="n" value="4" constant="true"/>
      <parameter id="vm" value="0.505" constant="true"/>
      <parameter id="Km" value="0.5" constant="true"/>
      <parameter id="ks" value="0.5" constant="true"/>
      <parameter id="vd" value="1.4" constant="true"/>
      <parameter id="Kd" value="0.13" constant="true"/>
      <parameter id="k1" value="0.5" constant="true"/>
      <parameter id="k2" value="0.6" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="transcription" reversible="false">
        <listOfProducts><speciesReference species="M" stoichiometry="1" constant="true"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="Pn"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><apply><ci>repressed</ci><ci>vs</ci><ci>KI</ci><ci>n</ci><ci>Pn</ci></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="mrna_decay" reversible="false">
        <listOfReactants><speciesReference species="M" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><apply><ci>saturating</ci><ci>vm</ci><ci>Km</ci><ci>M</ci></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="translation" reversible="false">
        <listOfProducts><speciesReference species="Pc" stoichiometry="1" constant="true"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="M"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>ks</ci><ci>M</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="protein_decay" reversible="false">
        <listOfReactants><speciesReference species="Pc" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><apply><ci>saturating</ci><ci>vd</ci><ci>Kd</ci><ci>Pc</ci></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transport" reversible="true">
        <listOfReactants><speciesReference species="Pc" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="Pn" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><apply><minus/><apply><times/><ci>k1</ci><ci>Pc</ci></apply><apply><times/><ci>k2</ci><ci>Pn</ci></apply></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
